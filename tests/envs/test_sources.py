"""Ids as against paths, and who picks a file's version."""

import pytest

import storagegym as sg
from storagegym.envs.catalog import VersionWarning
from storagegym.support.errors import InputError

SITE = """version = 1
[series.price]
values = [10, 50, 20, 60, 30, 90, 10, 70]
[[market]]
buy_price = "price"
sell_price = "price"
[[storage]]
charge_rate = 1
capacity = """


def test_a_folder_named_like_the_namespace_is_part_of_a_path(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "storagegym").mkdir()
    for path, capacity in (("site.toml", 1), ("storagegym/site.toml", 2)):
        (tmp_path / path).write_text(f"{SITE}{capacity}")
    assert sg.make_scenario("storagegym/site.toml").storages[0].capacity == 2
    assert sg.make_scenario("storagegym/Star-v1").name == "Star"
    with pytest.raises(InputError, match=r"storagegym/other\.toml"):
        sg.make_scenario("storagegym/other.toml")


@pytest.mark.filterwarnings("error")
def test_the_call_picks_the_version_or_else_the_file_does(tmp_path):
    silent, stated = tmp_path / "silent.toml", tmp_path / "stated.toml"
    silent.write_text(f"{SITE}1")
    stated.write_text(f"env_version = 1\n{SITE}1")
    assert [sg.make_scenario(file).version for file in (silent, stated)] == [0, 1]
    assert sg.make_scenario(stated, version=0).version == 0
    assert sg.make_scenario("Custom-v0", scenario=stated).version == 0
    with pytest.raises(InputError, match="Custom-v1 is version 1"):
        sg.make_scenario("Custom-v1", scenario=silent, version=0)
    with pytest.warns(VersionWarning, match="env_version = 1"):
        sg.evaluate(silent, "idle")
    sg.evaluate(silent, "idle", version=0)
    sg.evaluate(stated, "idle")
