"""The controls that say how a table is read."""

from tests.support.pages import captions, labelled, open_page, ran, upload

PAIRS = "".join(f"{k * k % 7},{k % 9 + 1}5\n" for k in range(12)).encode()
WHOLE_PARTS = [k * k % 7 for k in range(12)]


def held(app):
    return app.session_state["visitor"].things["uploads/signal"]["upload"]


def test_a_guess_is_overruled_and_does_not_reach_the_next_file():
    app = upload(open_page("Signal", methods="least-norm"), "Use your own", "a.csv", PAIRS)
    assert held(app).data.signal()[:2].tolist() == [0.15, 1.25]
    ran(labelled(app.selectbox, "Separator").select("Comma"))
    assert held(app).data.signal().tolist() == WHOLE_PARTS
    assert app.query_params["separator"] in ("comma", ["comma"])
    upload(app, "Use your own", "b.csv", PAIRS)
    assert held(app).data.signal()[1] == 1.25
    assert "separator" not in app.query_params


def test_a_link_says_how_to_read_the_first_file():
    app = open_page("Signal", methods="least-norm", separator=",", skip_rows=2)
    assert (
        held(upload(app, "Use your own", "a.csv", PAIRS)).data.signal().tolist() == WHOLE_PARTS[2:]
    )


def test_a_file_that_fails_waits_for_other_settings():
    content = b"1;2;3;4\n" + b"".join(b"%d;%d\n" % pair for pair in enumerate(WHOLE_PARTS))
    app = upload(open_page("Signal", methods="least-norm"), "Use your own", "a.csv", content)
    assert "Row 1 has 4 cells" in app.error[0].value
    ran(labelled(app.number_input, "Rows to skip").set_value(1))
    assert not app.error
    assert held(app).data.signal().tolist() == WHOLE_PARTS


def test_one_click_chooses_another_column():
    content = b"t,left,right\n" + b"".join(b"%d,%d,%d\n" % (k, k % 5, k * k % 7) for k in range(12))
    app = upload(open_page("Signal", methods="least-norm"), "Use your own", "a.csv", content)

    def marked():
        columns = [button for button in app.button if str(button.key).startswith("column/")]
        return [button.label for button in columns if button.proto.type == "primary"]

    assert marked() == ["left"]
    for key, name in (("column/2", "right"), ("column/0", "t")):
        ran(app.button(key).click())
        assert marked() == [name]
        assert app.query_params["column"] in (name, [name])


def test_repair_has_the_same_controls_and_opens_on_the_column_with_gaps():
    rows = [f"{k * k % 7};{'' if k == 5 else k**3 % 11}" for k in range(12)]
    content = "\n".join(["1;2;3;4", *rows]).encode()
    app = upload(open_page("Repair", source="ecg-gaps"), "Mend your own", "a.csv", content)
    assert "Row 1 has 4 cells" in app.error[0].value
    ran(labelled(app.number_input, "Rows to skip").set_value(1))
    assert not app.error and "Missing: 1 of 12 values" in captions(app)
    ran(labelled(app.text_input, "Missing value").set_value("8"))
    assert "Missing: 2 of 12 values" in captions(app)
    ran(labelled(app.text_input, "Missing value").set_value("n/a"))  # which must undo nothing
    assert "must be a number" in app.warning[0].value and "Missing: 2 of 12" in captions(app)
    assert {"skip_rows", "missing_value", "column"} <= set(app.query_params)
