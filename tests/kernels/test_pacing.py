import threading
from contextlib import suppress

import pytest

from kernels.pacing import checkpoint, paced_by, portion, reached, share_done
from tests.support import EXAMPLES, prepare


def test_a_listener_hears_only_the_checkpoints_inside_it():
    heard = []
    with paced_by(heard.append):
        checkpoint(2.0)
    checkpoint(3.0)
    assert heard == [2.0]


def test_portions_nest_and_progress_never_falls():
    with paced_by(lambda _: None):
        assert share_done() is None
        with portion(0.5, 1), portion(0, 0.5):
            reached(0.5)
            reached(0.25)
            assert share_done() == 0.625
        assert share_done() == 1


def run_to_a_checkpoint(plan, chunk, action):
    def listen(_):
        action()
        raise InterruptedError

    with suppress(InterruptedError), paced_by(listen):
        plan.run(chunk)


@pytest.mark.thorough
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
