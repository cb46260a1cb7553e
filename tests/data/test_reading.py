"""`load_source` on a file."""

import warnings

import pytest

from ensemble_ga.data import load_source


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("x,label\n1,a\n2,b\n", {}, "--target: 'x', 'label'"),
        ("x,label\n1,a\n2,b\n", {"target": "lable"}, "Did you mean 'label'"),
        ("x,label\n1,a\n2,b\n", {"target": "label", "drop": ["label"]}, "is the target"),
        ("x,label\n1,a\n2,b\n", {"target": "label", "drop": ["x"]}, "no column left"),
        ("x,y,y\n1,a,a\n2,b,b\n", {"target": "y"}, "--target 2 or --target 3"),
        ("x,Ab,aB\n1,a,a\n2,b,b\n", {"target": "ab"}, "could be any of 'Ab', 'aB'"),
    ],
)
def test_an_unclear_target_is_explained(file_of, content, options, message):
    with warnings.catch_warnings(action="ignore"), pytest.raises(ValueError, match=message):
        load_source(file_of(content), **options)
