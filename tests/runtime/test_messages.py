"""Warnings point at the user's line, and advice is in the user's own terms."""

import numpy as np
import pandas as pd
import pytest
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import fastembed
from fastembed._cli import main

from ..support import D, cloud

X = cloud(20)
NAMED = pd.DataFrame(X, columns=list("abcd"))


@pytest.mark.parametrize(
    "call",
    [
        lambda: fastembed.TSNE().fit(X),
        lambda: fastembed.TSNE().fit_transform(X),
        lambda: fastembed.embed(D(X)),
        lambda: fastembed.Isomap(n_neighbors=3).fit(np.vstack([X, X + 99])),
        lambda: make_pipeline(StandardScaler(), fastembed.TSNE()).fit(X),
        lambda: fastembed.pairwise_distances(NAMED, NAMED.set_axis(list("baxy"), axis=1)),
    ],
)
def test_a_warning_points_at_the_call(call):
    with pytest.warns(UserWarning) as caught:
        call()
    assert {(each.filename, each.lineno) for each in caught} == {
        (__file__, call.__code__.co_firstlineno)
    }


@pytest.mark.parametrize(
    ("content", "distances", "argument", "flag"),
    [
        ("a,b\n1,2\n3,--x\n5,6\n", False, "the ignore argument", "--ignore"),
        ("2001,2002,2003,2004\n1,5,2,7\n3,4,1,1\n", False, "header=False", "--no-header"),
        ("a\tb\n1,234\t2,345\n3,456\t4,567\n", False, "decimal=','", "--decimal ,"),
        ("0,1,2\n5,0,3\n2,3,0\n", True, "symmetrize=True", "--symmetrize"),
        ("1,.5,.2\n.5,1,.3\n.2,.3,1\n", True, "similarities=True", "--similarities"),
    ],
)
def test_python_is_told_of_arguments_and_the_shell_of_flags(
    content, distances, argument, flag, tmp_path, capsys
):
    path = tmp_path / "table.csv"
    path.write_text(content)
    assert main(["embed", str(path), *(["--distances"] if distances else [])]) == 1
    message = capsys.readouterr().err
    assert flag in message and argument not in message
    with pytest.raises(ValueError, match=argument) as raised:
        fastembed.read(path, distances=distances)
    assert flag not in str(raised.value)
