"""Where a notice goes."""

from selmix.core.errors import listening, notice, silently


def test_only_the_notices_inside_a_silent_block_are_discarded():
    heard = []
    with listening(heard.append):
        notice("before")
        with silently():
            notice("inside")
        notice("after")
    assert heard == ["before", "after"]


def test_a_listener_inside_a_silent_block_still_hears():
    heard = []
    with silently(), listening(heard.append):
        notice("inside")
    assert heard == ["inside"]
