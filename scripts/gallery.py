"""Draw docs/gallery.png. Usage: .venv/bin/python scripts/gallery.py [PNG]"""

import sys
from pathlib import Path

from matplotlib.figure import Figure
from sklearn import datasets
from sklearn.preprocessing import scale

import fastembed
from fastembed import plot


def main(path):
    digits, cancer = datasets.load_digits(), datasets.load_breast_cancer()
    sheet, along = datasets.make_s_curve(1000, random_state=0)
    panels = [
        ("digits", "tsne", digits.data, digits.target),
        ("digits", "mds", digits.data, digits.target),
        ("breast cancer", "sammon", scale(cancer.data), cancer.target_names[cancer.target]),
        *(
            ("S-curve", name, sheet, along)
            for name in ("mds", "isomap", "hessian-lle", "local-mds", "force")
        ),
    ]
    figure = Figure((16, 7), dpi=80, layout="constrained")
    for ax, (name, method, X, color) in zip(figure.subplots(2, 4).flat, panels):
        plot.embedding(
            fastembed.embed(X, method, random_state=0),
            color=color,
            title=f"{name}: {method}",
            ax=ax,
        )
        ax.set(xticks=[], yticks=[], xlabel="", ylabel="")
    figure.savefig(path)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else Path(__file__).parent.parent / "docs/gallery.png")
