from kernels.reading.statements import Span, lines, place_in, sides, split, without_comments


def test_every_statement_keeps_its_place():
    text = "# rates\r\nx' = -a x +  % decay\n  f(1, 2)   (3)\nwhere a = b = 1, c <- 2; d = 3."
    found = [part for line in lines(without_comments(text)) for part in split(line)]
    assert [" ".join(part.text.split()) for part in found] == ["x' = -a x + f(1, 2)", "a = b = 1, c <- 2", "d = 3"]
    assert [place_in(text, part.start) for part in found] == [
        "line 2, column 1",
        "line 4, column 7",
        "line 4, column 26",
    ]


def test_a_comparison_is_no_assignment():
    assert sides(Span("a = b := x >= 1", 10)) == [Span("a", 10), Span("b", 14), Span("x >= 1", 19)]
