"""From recordings to labelled windows, by way of the box's own feature code."""

from neurelay_train.dataset.dataset import Dataset, build_dataset

__all__ = ["Dataset", "build_dataset"]
