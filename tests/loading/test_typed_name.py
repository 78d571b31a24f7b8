import pytest

from meta_ext.loading.typed_name import Spec, parse
from meta_ext.study import StudyError


@pytest.mark.parametrize(
    "text, expected",
    [
        (" sfa ", (None, None, "sfa", {})),
        ("old=SFA(k=0.1, unmanned=false)", ("old", None, "SFA", {"k": 0.1, "unmanned": False})),
        ("=1+1=DE(variant='DE/best/1/bin')", ("=1+1", None, "DE", {"variant": "DE/best/1/bin"})),
        (r"C:\My (old) work\a.py:Mine(n=2)", (None, r"C:\My (old) work\a.py", "Mine", {"n": 2})),
        ("x=a.py:f", ("x", "a.py", "f", {})),
        ("SFA (small)=SFA(pop_size=9)", ("SFA (small)", None, "SFA", {"pop_size": 9})),
        ("DE(CR=0.9)=DE", ("DE(CR=0.9)", None, "DE", {})),
        ("mine=a.py", ("mine", "a.py", "", {})),
        ("a.py:f(bounds={'n': range(3)})", (None, "a.py", "f", {"bounds": {"n": range(3)}})),
    ],
)
def test_parse(text, expected):
    assert parse(text) == Spec(*expected)


@pytest.mark.parametrize(
    "text", ["", "SFA(", "SFA(3)", "SFA(k=print(1))", "SFA(k=1)(k=2)", "SFA(k=1, k=2)"]
)
def test_only_literals_are_options(text):
    with pytest.raises(StudyError, match="option=value"):
        parse(text)
