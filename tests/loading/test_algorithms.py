from meta_ext.loading.algorithms import algorithm_entries


def test_options_reach_every_kind_of_algorithm():
    ours, pymoos, nevergrads = algorithm_entries(
        ["DFA(pop_size=7)", "DE(pop_size=8, CR=0.1)", "ng:DE(popsize=9)"]
    )
    assert (ours.build().pop_size, pymoos.build().pop_size, nevergrads.build().popsize) == (7, 8, 9)


def test_usual_spellings_of_rivals():
    entries = algorithm_entries(["CMA-ES", "NSGA-2", "minion:L-SHADE", "DE(prob_mut=0.3)"])
    assert [e.label for e in entries[:3]] == ["CMAES", "NSGA2", "minion:LSHADE"]
    assert entries[3].build().mating.mutation.prob == 0.3
