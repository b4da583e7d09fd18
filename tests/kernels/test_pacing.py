import threading
from contextlib import suppress

import pytest

from kernels.pacing import paced_by
from tests.support import EXAMPLES, prepare


def run_to_a_checkpoint(plan, chunk, action):
    def listen(_):
        action()
        raise InterruptedError

    with suppress(InterruptedError), paced_by(listen):
        plan.run(chunk)


@pytest.mark.parametrize(("name", "body"), EXAMPLES)
def test_a_chunk_that_has_lent_out_its_core_blocks_no_other(name, body):
    """Were it to pause holding a lock, those who took the cores could wait for that lock for ever."""
    paused, other = prepare(name, **body).plan, prepare(name, **body).plan
    for chunk in {0, paused.chunks - 1}:
        thread = threading.Thread(target=run_to_a_checkpoint, args=[other, chunk, lambda: None])

        def overtake(thread=thread):
            thread.start()
            thread.join(60)
            assert not thread.is_alive()

        run_to_a_checkpoint(paused, chunk, overtake)
        assert thread.ident is not None
