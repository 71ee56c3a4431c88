"""Drivers of radios that measure signal strength, one a module. `open_radio` starts one."""

from radiomap.core.registry import build
from radiomap.drivers.radios.probe import Probe, RadioSettings, Sample
from radiomap.drivers.radios.radio import Health, Radio, Reading

__all__ = ["RADIOS", "Health", "Radio", "RadioSettings", "Reading", "Sample", "open_radio"]

RADIOS = {
    "iw-link": "iw:Link",
    "iw-scan": "iw:Scan",
    "modem": "modem_manager:Modem",
    "rtl-power": "rtl_power:RtlPower",
    "mavlink": "mavlink:RadioStatus",
}


def open_radio(settings: RadioSettings) -> Radio:
    """A running radio. Wrong settings raise `InputError`; missing hardware shows in its health, and is tried again."""
    return Radio(settings, _probe)


def _probe(settings: RadioSettings) -> Probe:
    return build("radio", __name__, RADIOS, settings.kind, settings)
