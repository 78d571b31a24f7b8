"""The papers that the problems and the published figures come from."""

SFA_2023 = (
    'Zhang, Pan, Li and Wang, "Special Forces Algorithm: A novel meta-heuristic method for '
    'global optimization", 2023'
)
SFA_2022 = 'Pan, Zhang and Wang, "Special forces algorithm: A new meta-heuristic algorithm", 2022'
SFO_2019 = (
    'Shadravan, Naji and Bardsiri, "The Sailfish Optimizer: A novel nature-inspired metaheuristic '
    'algorithm for solving constrained engineering optimization problems", 2019'
)
DFA_2023 = (
    'Li, Du, Zhang and Zhao, "Dark Forest Algorithm: A Novel Metaheuristic Algorithm for Global '
    'Optimization Problems", 2023'
)
