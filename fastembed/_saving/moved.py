"""A pickle names each class by its module. This serves the modules that no longer exist."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# A name as a release pickled it, and the module that has it now.
MOVED = {
    "fastembed._core.distances.pairwise_distances": "fastembed._spaces.distances",
    "fastembed._core.distances.symmetrize": "fastembed._spaces.distances",
    "fastembed._core.distances.to_dissimilarities": "fastembed._spaces.distances",
    "fastembed._core.features.CallableSpace": "fastembed._spaces.features",
    "fastembed._core.features.DenseSpace": "fastembed._spaces.features",
    "fastembed._core.features.FeatureSpace": "fastembed._spaces.features",
    "fastembed._core.features.MeasuredSpace": "fastembed._spaces.features",
    "fastembed._core.features.SparseSpace": "fastembed._spaces.features",
    "fastembed._core.mixed.MixedSpace": "fastembed._spaces.gower",
    "fastembed._core.neighbours.nearest_neighbors": "fastembed",
    "fastembed._core.precomputed.DistanceSpace": "fastembed._spaces.precomputed",
    "fastembed._core.precomputed.GraphSpace": "fastembed._spaces.precomputed",
    "fastembed._core.table.Table": "fastembed._table",
    "fastembed._files.models.load": "fastembed",
    "fastembed._files.models.save": "fastembed",
    "fastembed._files.reader.read": "fastembed._io.reader",
    "fastembed._files.table.Table": "fastembed",
    "fastembed._graph.layouts.ForceLayout": "fastembed",
    "fastembed._graph.layouts.LocalMDS": "fastembed",
    "fastembed._graph.principal.Mesh": "fastembed._principal.mesh",
    "fastembed._graph.principal.PrincipalCurve": "fastembed",
    "fastembed._graph.principal.PrincipalSurface": "fastembed",
    "fastembed._neighbours.search.nearest_neighbors": "fastembed._neighbors.search",
    "fastembed._neighbours.transformer.KNeighborsTransformer": "fastembed._neighbors.transformer",
    "fastembed._quality.alignment.procrustes": "fastembed.quality",
    "fastembed._quality.neighbours.NeighborCurves": "fastembed.quality",
    "fastembed._quality.neighbours.continuity": "fastembed.quality",
    "fastembed._quality.neighbours.neighbor_curves": "fastembed.quality",
    "fastembed._quality.neighbours.neighbor_overlap": "fastembed.quality",
    "fastembed._quality.neighbours.trustworthiness": "fastembed.quality",
    "fastembed._quality.pairing.Score": "fastembed.quality",
    "fastembed._quality.stress.raw_stress": "fastembed.quality",
    "fastembed._quality.stress.relative_error": "fastembed.quality",
    "fastembed._quality.stress.rmse": "fastembed.quality",
    "fastembed._quality.stress.sammon_stress": "fastembed.quality",
    "fastembed._quality.stress.stress1": "fastembed.quality",
    "fastembed._quality.stress.stress_per_point": "fastembed.quality",
    "fastembed._quality.stress.stress_scores": "fastembed.quality",
    "fastembed._scaling.basis.Basis": "fastembed._landmarks.placement",
    "fastembed._scaling.correction.Correction": "fastembed._landmarks.correction",
    "fastembed._scaling.spectrum.Projection": "fastembed._solvers.classical_axes",
    "fastembed._solvers.basis.Basis": "fastembed._landmarks.placement",
    "fastembed._solvers.correction.Correction": "fastembed._landmarks.correction",
    "fastembed._solvers.spectrum.Projection": "fastembed._solvers.classical_axes",
    "fastembed._tsne.estimators.SNE": "fastembed",
    "fastembed._tsne.estimators.TSNE": "fastembed",
    "fastembed.quality._neighbours.NeighborCurves": "fastembed.quality._neighborhoods",
    "fastembed.quality._neighbours.continuity": "fastembed.quality._neighborhoods",
    "fastembed.quality._neighbours.neighbor_curves": "fastembed.quality._neighborhoods",
    "fastembed.quality._neighbours.neighbor_overlap": "fastembed.quality._neighborhoods",
    "fastembed.quality._neighbours.overlap_per_point": "fastembed.quality._neighborhoods",
    "fastembed.quality._neighbours.trustworthiness": "fastembed.quality._neighborhoods",
    "fastembed_kernels._measure.Measure": "fastembed_kernels._distances",
}


class _MovedModules:
    """An import hook. It stands last, so it is asked only about modules that were not found."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name.startswith("fastembed") and any(old.startswith(f"{name}.") for old in MOVED):
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """The default module will do."""

    def exec_module(self, module: ModuleType) -> None:
        for old, home in MOVED.items():
            old_module, _, name = old.rpartition(".")
            if old_module == module.__name__:
                setattr(module, name, getattr(import_module(home), name))


def serve_moved_modules() -> None:
    sys.meta_path.append(_MovedModules())
