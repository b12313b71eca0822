import sys

from qapexp.own.sources import load_function


def test_an_edit_to_an_imported_module_is_another_version_and_is_what_runs(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    main = tmp_path / "edited_main.py"
    main.write_text("from edited_helper import VALUE\ndef get(): return VALUE\n")
    found = []
    for value in (1, 2, 1):
        (tmp_path / "edited_helper.py").write_text(f"VALUE = {value}\n")
        function, sources = load_function("edited_main.get", str(main))
        assert function() == value
        found.append(sources.digest)
    assert found[0] == found[2] != found[1]
    assert [*map(sources.name_of, sources.contents)] == ["edited_main.py", "edited_helper.py"]
