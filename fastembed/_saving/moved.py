"""An import hook for modules that no longer exist, which old pickles still name."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType

# This maps each name that a release pickled to its current name. New pickles name no private
# module, so the table changes only when one of its targets moves.
MOVED = {
    "fastembed._core.distances.pairwise_distances": "fastembed.pairwise_distances",
    "fastembed._core.distances.symmetrize": "fastembed.symmetrize",
    "fastembed._core.distances.to_dissimilarities": "fastembed.to_dissimilarities",
    "fastembed._core.features.CallableSpace": "fastembed._spaces.features.CallableSpace",
    "fastembed._core.features.DenseSpace": "fastembed._spaces.features.DenseSpace",
    "fastembed._core.features.FeatureSpace": "fastembed._spaces.features.FeatureSpace",
    "fastembed._core.features.MeasuredSpace": "fastembed._spaces.features.BuiltinMetricSpace",
    "fastembed._core.features.SparseSpace": "fastembed._spaces.features.SparseSpace",
    "fastembed._core.mixed.MixedSpace": "fastembed._spaces.gower.GowerSpace",
    "fastembed._core.neighbours.nearest_neighbors": "fastembed.nearest_neighbors",
    "fastembed._core.precomputed.DistanceSpace": "fastembed._spaces.precomputed.DistanceSpace",
    "fastembed._core.precomputed.GraphSpace": "fastembed._spaces.precomputed.GraphSpace",
    "fastembed._core.table.Table": "fastembed._table.Table",
    "fastembed._files.models.load": "fastembed.load",
    "fastembed._files.models.save": "fastembed.save",
    "fastembed._files.reader.read": "fastembed._io.reader.read",
    "fastembed._files.table.Table": "fastembed.Table",
    "fastembed._graph.layouts.ForceLayout": "fastembed.ForceLayout",
    "fastembed._graph.layouts.LocalMDS": "fastembed.LocalMDS",
    "fastembed._graph.principal.Mesh": "fastembed._principal.mesh.Mesh",
    "fastembed._graph.principal.PrincipalCurve": "fastembed.PrincipalCurve",
    "fastembed._graph.principal.PrincipalSurface": "fastembed.PrincipalSurface",
    "fastembed._neighbours.search.nearest_neighbors": "fastembed.nearest_neighbors",
    "fastembed._neighbours.transformer.KNeighborsTransformer": "fastembed.KNeighborsTransformer",
    "fastembed._quality.alignment.procrustes": "fastembed.quality.procrustes",
    "fastembed._quality.neighbours.NeighborCurves": "fastembed.quality.NeighborCurves",
    "fastembed._quality.neighbours.continuity": "fastembed.quality.continuity",
    "fastembed._quality.neighbours.neighbor_curves": "fastembed.quality.neighbor_curves",
    "fastembed._quality.neighbours.neighbor_overlap": "fastembed.quality.neighbor_overlap",
    "fastembed._quality.neighbours.trustworthiness": "fastembed.quality.trustworthiness",
    "fastembed._quality.pairing.Score": "fastembed.quality.Score",
    "fastembed._quality.stress.raw_stress": "fastembed.quality.raw_stress",
    "fastembed._quality.stress.relative_error": "fastembed.quality.relative_error",
    "fastembed._quality.stress.rmse": "fastembed.quality.rmse",
    "fastembed._quality.stress.sammon_stress": "fastembed.quality.sammon_stress",
    "fastembed._quality.stress.stress1": "fastembed.quality.stress1",
    "fastembed._quality.stress.stress_per_point": "fastembed.quality.stress_per_point",
    "fastembed._quality.stress.stress_scores": "fastembed.quality.stress_scores",
    "fastembed._scaling.basis.Basis": "fastembed._landmarks.placement.LandmarkMap",
    "fastembed._scaling.correction.Correction": "fastembed._landmarks.correction.Correction",
    "fastembed._scaling.spectrum.Projection": "fastembed._solvers.classical_axes.Projection",
    "fastembed._solvers.basis.Basis": "fastembed._landmarks.placement.LandmarkMap",
    "fastembed._solvers.correction.Correction": "fastembed._landmarks.correction.Correction",
    "fastembed._solvers.spectrum.Projection": "fastembed._solvers.classical_axes.Projection",
    "fastembed._tsne.estimators.SNE": "fastembed.SNE",
    "fastembed._tsne.estimators.TSNE": "fastembed.TSNE",
    "fastembed.quality._neighbours.NeighborCurves": "fastembed.quality.NeighborCurves",
    "fastembed.quality._neighbours.continuity": "fastembed.quality.continuity",
    "fastembed.quality._neighbours.neighbor_curves": "fastembed.quality.neighbor_curves",
    "fastembed.quality._neighbours.neighbor_overlap": "fastembed.quality.neighbor_overlap",
    "fastembed.quality._neighbours.overlap_per_point": "fastembed.quality.overlap_per_point",
    "fastembed.quality._neighbours.trustworthiness": "fastembed.quality.trustworthiness",
    "fastembed_kernels._distances.measure.Measure": "fastembed_kernels._distances.MetricSpec",
    "fastembed_kernels._measure.Measure": "fastembed_kernels._distances.MetricSpec",
}


class _MovedModules:
    """An import hook. It comes last, so it is asked only about modules that were not found."""

    def find_spec(self, name: str, path: object = None, target: object = None) -> ModuleSpec | None:
        if name.startswith("fastembed") and any(old.startswith(f"{name}.") for old in MOVED):
            return ModuleSpec(name, self, is_package=True)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """Use Python's default module object."""

    def exec_module(self, module: ModuleType) -> None:
        for old, home in MOVED.items():
            old_module, _, name = old.rpartition(".")
            if old_module == module.__name__:
                new_module, _, new_name = home.rpartition(".")
                setattr(module, name, getattr(import_module(new_module), new_name))


def serve_moved_modules() -> None:
    sys.meta_path.append(_MovedModules())
