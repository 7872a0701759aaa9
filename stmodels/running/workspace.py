"""How many chunks may be under way at once, so that their memory does not grow with the cores."""

from collections.abc import Callable, Iterator, Sequence

from stmodels.running.chunks import Chunk, Executor, Part
from stmodels.running.threads import few_at_once

WORKSPACE_BYTES = 64_000_000
"""What the chunks of one loop share. Two run side by side even if they need more."""


def chunks_at_once(chunk_bytes: float) -> int:
    return max(int(WORKSPACE_BYTES / (chunk_bytes + 1)), 2)


def workspace(chunk_bytes: float, chunks: float) -> float:
    """The most that `map_in_workspace` holds at once."""
    return min(chunks * chunk_bytes, max(2 * chunk_bytes, WORKSPACE_BYTES))


def map_in_workspace(
    executor: Executor, function: Callable[[Chunk], Part], chunks: Sequence[Chunk], chunk_bytes: float
) -> Iterator[Part]:
    return few_at_once(executor, function, chunks, chunks_at_once(chunk_bytes))
