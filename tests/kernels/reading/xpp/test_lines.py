from kernels.reading.xpp.lines import statements


def numbered(text):
    return [(line.number, line.text) for line in statements(text, 100, 1000)]


def test_continued_lines_are_joined_and_nothing_is_read_after_done():
    assert numbered("# note\nx'=a+\\\n b # rate\ndone\ny'=1") == [(2, "x'=a+b")]


def test_a_block_is_written_out_for_each_index_in_turn():
    assert numbered("%[1..2]\nx[j]'=[j*3]\ny[j]'=x[j-1]\n%\n%[1..999999999]\n%\nz'=0") == [
        *((2, "x1'=3"), (3, "y1'=x0")),
        *((2, "x2'=6"), (3, "y2'=x1")),
        (7, "z'=0"),
    ]
