"""The earlier alternatives that a search keeps away from, as marks for the compiled sweeps."""

from typing import NamedTuple

import numpy as np

from qapexp.problem.sameness import Unlike

Array = np.ndarray
_MOST = 64  # answers, one for each bit of a mark


class Shunned(NamedTuple):
    answers: int = 0
    marks: Array = np.zeros((0, 0), np.uint64)  # [kind, location]: the answers that have it there
    kinds: Array = np.zeros(0, np.int64)  # by party
    weights: Array = np.zeros(0, np.int64)  # its members
    most: int = 0  # facilities that may stand as in one answer


class Shunning:
    """It begins with the earlier answers, and adds each mirror image that a search runs into."""

    def __init__(self, unlike: Unlike, parties: Array, heads: Array, m: int) -> None:
        self._unlike, self._images, self._heads, self._m = unlike, list(unlike.earlier), heads, m
        self._kinds = np.unique(unlike.sameness.kinds[heads], return_inverse=True)[1].astype(
            np.int64
        )
        self._weights = np.bincount(parties)
        self.shunned, self._found = self._marked(), list[Array]()

    def is_too_near(self, answer: Array) -> bool:
        if (image := self._unlike.too_near(answer)) is not None:
            self._found.append(image)
        return image is not None

    def renew(self) -> None:
        """Take in the images that were found, sorted, since threads find them in any order."""
        found, self._found = sorted(self._found, key=np.ndarray.tobytes), []
        known = {image.tobytes() for image in self._images}
        if fresh := [*{e.tobytes(): e for e in found if e.tobytes() not in known}.values()]:
            self._images = [*self._images, *fresh][-_MOST:]
            self.shunned = self._marked()

    def _marked(self) -> Shunned:
        images, marks = self._images[-_MOST:], np.zeros((self._kinds.max() + 1, self._m), np.uint64)
        for k, image in enumerate(images):
            marks[self._kinds, image[self._heads]] |= np.uint64(1 << k)
        most = int(self._weights.sum()) - self._unlike.least
        return Shunned(len(images), marks, self._kinds, self._weights, most)
