"""An ensemble of regression trees, whichever library grew it. ONNX Runtime walks them."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from cellzoo.data.signals import Floats
from cellzoo.models.predictor import Predictor

#: A leaf's value, and the feature, threshold and two children of the split that goes with it.
BYTES_PER_LEAF = 17


@dataclass(frozen=True, eq=False)
class Trees(Predictor):
    """The splits and leaves of all the trees, numbered through.

    A row goes to a split's first child if its feature is at most the threshold. A child that is
    not negative is a split; any other is leaf number `~child`.
    """

    kind = "trees"

    roots: np.ndarray
    features: np.ndarray
    thresholds: np.ndarray
    children: np.ndarray
    leaves: np.ndarray
    feature_count: int
    #: Empty where the trees are summed. Otherwise their weights in a weighted median.
    votes: Floats
    offset: float = 0.0

    def __post_init__(self) -> None:
        # The runtime trusts its input: a loop or a stray index in a damaged file would crash it.
        reached = np.sort(np.concatenate([self.roots, self.children.ravel()]))
        splits = len(self.features)
        if not (
            np.array_equal(reached, np.arange(-len(self.leaves), splits))
            and self.children.shape == (splits, 2) == (len(self.thresholds), 2)
            and 0 <= self.features.min() <= self.features.max() < self.feature_count
            and self.roots.min() >= 0
            and len(self.votes) in (0, len(self.roots))
        ):
            raise ValueError("its nodes do not form trees")

    def predict_chunk(self, table: Floats) -> Floats:
        (values,) = self._session.run(None, {"features": table})
        if not len(self.votes):
            return values[:, 0] + self.offset
        order, rows = np.argsort(values, axis=1), np.arange(len(values))
        running = np.cumsum(self.votes[order], axis=1)
        return values[rows, order[rows, np.argmax(running >= running[:, -1:] / 2, axis=1)]]

    @cached_property
    def _layout(self) -> tuple[np.ndarray, np.ndarray]:
        """The tree and the depth of each leaf."""
        tree_of, depth_of = np.zeros((2, len(self.leaves)), int)
        splits, trees, depth = self.roots, np.arange(len(self.roots)), 0
        while len(splits):
            nodes, trees, depth = self.children[splits].ravel(), trees.repeat(2), depth + 1
            leaf = nodes < 0
            tree_of[~nodes[leaf]], depth_of[~nodes[leaf]] = trees[leaf], depth
            splits, trees = nodes[~leaf], trees[~leaf]
        return tree_of, depth_of

    @property
    def flops(self) -> int:
        """At worst: a comparison for each level of each tree, and an addition for each tree."""
        deepest = np.zeros(len(self.roots), int)
        np.maximum.at(deepest, *self._layout)
        return int(np.sum(deepest + 1))

    @cached_property
    def _session(self) -> Any:
        import onnxruntime
        from onnx import TensorProto, helper, numpy_helper

        is_leaf = self.children < 0
        numbers = np.where(is_leaf, ~self.children, self.children)
        targets = self._layout[0] if len(self.votes) else np.zeros(len(self.leaves), int)
        node = helper.make_node(
            "TreeEnsemble",
            ["features"],
            ["values"],
            domain="ai.onnx.ml",
            n_targets=max(1, len(self.votes)),
            nodes_modes=numpy_helper.from_array(np.zeros(len(self.features), np.uint8)),
            nodes_splits=numpy_helper.from_array(self.thresholds.astype(float)),
            leaf_weights=numpy_helper.from_array(self.leaves.astype(float)),
        )
        lists = {
            "tree_roots": self.roots,
            "nodes_featureids": self.features,
            "nodes_truenodeids": numbers[:, 0],
            "nodes_falsenodeids": numbers[:, 1],
            "nodes_trueleafs": is_leaf[:, 0],
            "nodes_falseleafs": is_leaf[:, 1],
            "leaf_targetids": targets,
        }
        # `make_node` would check the type of every number, which takes seconds.
        for name, values in lists.items():
            node.attribute.add(name=name, type="INTS", ints=values.astype(int).tolist())
        graph = helper.make_graph(
            [node],
            "trees",
            [helper.make_tensor_value_info("features", TensorProto.DOUBLE, ["rows", "features"])],
            [helper.make_tensor_value_info("values", TensorProto.DOUBLE, ["rows", "targets"])],
        )
        opsets = [helper.make_opsetid("", 21), helper.make_opsetid("ai.onnx.ml", 5)]
        model = helper.make_model(graph, opset_imports=opsets, ir_version=10)
        options = onnxruntime.SessionOptions()
        options.intra_op_num_threads = 1
        return onnxruntime.InferenceSession(
            model.SerializeToString(), options, providers=["CPUExecutionProvider"]
        )
