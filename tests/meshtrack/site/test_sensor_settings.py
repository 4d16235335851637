from typing import ClassVar

import pytest

from meshtrack import Device, InputError
from meshtrack.site import sensor_settings, site_from_document

PARAMETERS = dict.fromkeys(sensor_settings.PARAMETERS, 0.5)


class Sonar(Device):
    defaults: ClassVar = {"range": 4.0, "noise_std": 0.1, "period": 0.2}

    class Options(Device.Options):
        gain: int = 1


@pytest.fixture(autouse=True)
def _sonar(monkeypatch):
    monkeypatch.setitem(sensor_settings.DEVICES, "sonar", f"{__name__}:Sonar")
    monkeypatch.setitem(sensor_settings.DEVICES, "broken", "json:loads")


def nodes(shared, *sensors):
    tables = [{"id": f"n{n}", "position": [0, 0], "sensor": sensor} for n, sensor in enumerate(sensors)]
    return list(site_from_document({"sensor": shared, "node": tables}).nodes.values())


def test_the_node_beats_the_shared_table_which_beats_the_driver_which_beats_the_paper():
    sonar, fed = nodes({"range": 5, "noise_std": 0.2, "gain": 3}, {"driver": "sonar", "range": 7}, {})
    assert (sonar.sensor.range, sonar.sensor.noise_std, sonar.period) == (7, 0.2, 0.2)
    assert (sonar.sensor.field_of_view, sonar.options.gain, fed.period) == (360, 3, 1)


@pytest.mark.parametrize(
    ("shared", "own", "expected"),
    [
        ({}, {"driver": "sonar", "gian": 2}, "node 'n0', sensor: unknown key 'gian'; did you mean 'gain'"),
        ({"gian": 2}, {"driver": "sonar"}, "sensor: unknown key 'gian'; did you mean 'gain'"),
        ({}, {"driver": "sonar", "gain": "high"}, "gain: expected a valid integer"),
        ({}, {"gain": 2}, "unknown key 'gain'"),
        ({"step": 1}, {}, r"belongs under \[site\]"),
        ({}, {"driver": "sonnar"}, "did you mean 'sonar'"),
        ({}, {"driver": "broken"}, "must subclass meshtrack.Device"),
        ({}, {"driver": "absent", "range": 3}, "install it here too, or give field_of_view, noise_std"),
    ],
)
def test_mistakes_are_named(shared, own, expected):
    with pytest.raises(InputError, match=expected):
        nodes(shared, own)


def test_a_driver_need_not_be_installed_where_the_site_gives_all_its_figures():
    (node,) = nodes({**PARAMETERS, "colour": "red"}, {"driver": "absent", "gain": 2})
    assert (node.sensor.range, node.options) == (0.5, None)


@pytest.mark.parametrize("name", sensor_settings.DEVICES)
def test_every_built_in_driver_brings_all_its_figures(name):
    assert set(sensor_settings.find_device(name).defaults) - {"slots"} == {*PARAMETERS, "baud"}
