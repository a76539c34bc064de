"""Inputs of millions of rows, built on demand. The dense ones are never held in memory."""

import gzip
import itertools
import re
import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from scipy import sparse
from sklearn.feature_extraction.text import TfidfVectorizer

from . import data
from .corpora import MissingDataError, token_vectors

FASHION_ROWS = 10_000_000
PHRASES = 970_000
_RUN = 12  # tokens or words
_STRIDE = 6
_SPARSE_STRIDE = 4  # words


def _written(name: str, shape: tuple[int, int], blocks: Iterable[tuple]) -> Path:
    """Return the path of a cached file. Each block is the positions of some rows, and the rows."""
    path = data.CACHE / f"{name}.npy"
    if not path.exists():
        data.CACHE.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(".draft")
        out = np.lib.format.open_memmap(draft, "w+", np.float32, shape)
        for positions, rows in blocks:
            out[positions] = rows
        out.flush()
        draft.replace(path)
    return path


def _images() -> np.ndarray:
    if not data.IS_REAL:
        raise MissingDataError("install Debian's dataset-fashion-mnist")
    return data.pixels(data.IMAGES).reshape(-1, 28, 28)


def _shifted(images: np.ndarray, down: int, right: int) -> np.ndarray:
    padded = np.pad(images, ((0, 0), (3, 3), (3, 3)))
    return padded[:, 3 + down : 31 + down, 3 + right : 31 + right].reshape(-1, 784)


def _shifts() -> list[tuple[int, int]]:
    """Return the shifts of up to three pixels each way, the shortest first."""
    return sorted(itertools.product(range(-3, 4), repeat=2), key=lambda shift: np.hypot(*shift))


def fashion_10m() -> Path:
    """10,000,000 x 50, shuffled: the images shifted, mirrored and transposed, on Fashion's axes."""

    def blocks() -> Iterable[tuple]:
        images = _images()
        flat = images.reshape(-1, 784)
        mean = flat.mean(axis=0)
        axes = np.linalg.eigh((flat - mean).T @ (flat - mean))[1][:, :-51:-1]
        views = images, images[:, :, ::-1], images.transpose(0, 2, 1)
        variants = list(itertools.product(views, _shifts()))
        places = np.random.default_rng(0).permutation(len(variants) * len(images))
        for (view, shift), positions in zip(variants, places.reshape(len(variants), -1)):
            kept = positions < FASHION_ROWS
            yield positions[kept], (_shifted(view, *shift) @ axes - mean @ axes)[kept]

    return _written("fashion-10m", (FASHION_ROWS, 50), blocks())


def fashion_tenth() -> Path:
    """The first million rows of `fashion_10m`."""

    def blocks() -> Iterable[tuple]:
        yield slice(None), np.load(fashion_10m(), mmap_mode="r")[: FASHION_ROWS // 10]

    return _written("fashion-tenth", (FASHION_ROWS // 10, 50), blocks())


def pixels_2m() -> Path:
    """2,030,000 x 784: the images under 29 shifts, one shift after another."""

    def blocks() -> Iterable[tuple]:
        images = _images()
        for number, shift in enumerate(_shifts()[:29]):
            yield slice(number * len(images), (number + 1) * len(images)), _shifted(images, *shift)

    return _written("pixels-2m", (29 * data.IMAGES, 784), blocks())


def _gcide_text() -> str:
    """Return the dictionary's words. Its package is only unpacked, since it depends on a server."""
    with tempfile.TemporaryDirectory() as folder:
        command = "apt-get download dict-gcide && dpkg-deb --extract dict-gcide*.deb ."
        if subprocess.run(command, shell=True, cwd=folder, capture_output=True).returncode:
            raise MissingDataError("apt-get could not download dict-gcide")
        packed = (Path(folder) / "usr/share/dictd/gcide.dict.dz").read_bytes()
    text = gzip.decompress(packed).decode("latin-1")
    return " ".join(re.findall(r"[A-Za-z]+", re.sub(r"\[[^\]]*\]|\\[^\\\n]*\\", " ", text)))


def sparse_phrases(n: int) -> sparse.csr_matrix:
    """Up to a million rows, shuffled: the TF-IDF of overlapping runs of GCIDE's words."""
    path = data.CACHE / "sparse-phrases.npz"
    if not path.exists():
        words = _gcide_text().split()
        starts = np.random.default_rng(0).permutation(range(0, len(words), _SPARSE_STRIDE))
        X = TfidfVectorizer(min_df=2).fit_transform(" ".join(words[a : a + _RUN]) for a in starts)
        data.CACHE.mkdir(parents=True, exist_ok=True)
        draft = path.with_suffix(".draft.npz")
        sparse.save_npz(draft, X[X.getnnz(axis=1) > 0][: 10**6], compressed=False)
        draft.replace(path)
    return sparse.load_npz(path)[:n]


def phrases() -> Path:
    """970,000 x 256, shuffled: the mean token vectors of overlapping runs of GCIDE's words."""

    def blocks() -> Iterable[tuple]:
        tokenizer, vectors = token_vectors()
        words = _gcide_text().split()
        pieces = [" ".join(words[at : at + 1000]) for at in range(0, len(words), 1000)]
        encoded = tokenizer.encode_batch(pieces, add_special_tokens=False)
        tokens = np.concatenate([piece.ids for piece in encoded])
        runs = np.lib.stride_tricks.sliding_window_view(tokens, _RUN)[::_STRIDE]
        chosen = np.random.default_rng(0).permutation(len(runs))[:PHRASES]
        vectors = vectors.astype(np.float32)
        for at in range(0, PHRASES, 10_000):
            yield slice(at, at + 10_000), vectors[runs[chosen[at : at + 10_000]]].mean(axis=1)

    return _written("phrases", (PHRASES, 256), blocks())
