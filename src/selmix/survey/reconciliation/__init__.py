"""Degrees and mixing totals on which both ends of every tie agree (Admiraal and Handcock 2016)."""
