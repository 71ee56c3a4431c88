"""Examples are made once and kept on disk: the hybrid's cost more to make than to learn from."""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from radiomap import __version__
from radiomap.core.arrays import Floats
from radiomap.estimators.learned.runtime import FORMAT
from radiomap.learn.cases import Case, Mix, draw
from radiomap.learn.storage import load_arrays, save_arrays
from radiomap.sim.worlds import World

SHARD = 100


@dataclass(frozen=True, eq=False)
class Maker:
    """Draws surveys of `worlds`, and turns each into an `example`. The nth is the same however many are made."""

    worlds: Sequence[World]
    mix: Mix
    example: Callable[[Case], Floats]
    seed: tuple[int, ...]

    def fingerprint(self) -> str:
        """Differs whenever the examples would."""
        digest = hashlib.sha256(repr((self.mix, self.seed, FORMAT, __version__)).encode())
        for world in self.worlds:
            digest.update(world.rss_dbm.tobytes() + world.grid.blocked.tobytes() + repr(world.grid).encode())
        return digest.hexdigest()[:12]

    def make(self, count: int, folder: Path, progress: Callable[[float], None]) -> list[Floats]:
        """`count` examples in half precision, from `folder` as far as it has them."""
        examples: list[Floats] = []
        name = self.fingerprint()
        for start in range(0, count, SHARD):
            path, size = folder / f"{name}-{start // SHARD:04d}.npz", min(SHARD, count - start)
            shard = list(load_arrays(path).values()) if path.exists() else []
            if len(shard) < size:
                for index in range(start + len(shard), start + size):
                    case = draw(self.worlds, self.mix, np.random.default_rng([*self.seed, index]))
                    shard.append(self.example(case).astype(np.float16))
                    progress(index / count)
                save_arrays(path, {str(index): each for index, each in enumerate(shard)})
            examples += shard[:size]
        return examples
