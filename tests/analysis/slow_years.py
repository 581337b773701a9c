"""Years of one string's traces, with curves made by pvlib alone, and sensors that wander."""

from collections import deque
from dataclasses import replace
from datetime import UTC, datetime
from functools import cache
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from pvlib import irradiance, pvsystem, solarposition
from scipy.signal import lfilter

from analysis.curves.trace import Trace
from analysis.diagnosis.periods import Timeline
from analysis.diagnosis.training import train
from analysis.physics.datasheet import Datasheet, StringDesign
from bench import Workspace
from bench.config.schema import BenchConfig
from bench.control.alerts import AlertSubscriber
from bench.control.log_writer import LogWriter
from bench.report.trends import SiteTrends
from bench.store.stores import Stores
from sequences.events import SlotEnded, TraceTaken
from tests.support import training_set

ZONE = ZoneInfo("Etc/GMT+7")
START = datetime(2021, 1, 1, 7, tzinfo=UTC)  # Midnight in Albuquerque.
MODULES = 10
_CEC = {
    "alpha_sc": 0.004539,
    "a_ref": 2.6373,
    "I_L_ref": 5.114,
    "I_o_ref": 8.196e-10,
    "R_sh_ref": 381.68,
    "R_s": 1.065,
    "Adjust": 8.7,
}
RATINGS = {"v_oc": 59.4, "i_sc": 5.1, "v_mp": 46.9, "i_mp": 4.69}
RATINGS |= {"alpha_sc": 0.004539, "beta_voc": -0.2222}
DESIGN = StringDesign(Datasheet(**RATINGS), MODULES)


@cache
def _sky(days):
    """Return each hour's sun elevation, azimuth and clear-sky irradiance on the plane."""
    times = pd.date_range(START, periods=24 * days, freq="h")
    sun = solarposition.ephemeris(times, 35.05, -106.54)
    beam = 1000 * np.exp(-0.1 / np.maximum(np.sin(np.radians(sun.elevation)), 0.01))
    facing = np.maximum(irradiance.aoi_projection(35, 180, sun.zenith, sun.azimuth), 0)
    return sun.elevation.to_numpy(), sun.azimuth.to_numpy(), (beam * (facing + 0.1)).to_numpy()


def wander(rng, days, sd, correlation_days):
    """Return a daily error of this standard deviation, which forgets itself in so many days."""
    keep = np.exp(-1 / correlation_days)
    shocks = rng.normal(0, sd * np.sqrt(1 - keep**2), days)
    shocks[0] = rng.normal(0, sd)
    return lfilter([1], [1, -keep], shocks)


def sawtooth(rng, days, pct_per_day, mean_dry_days=30):
    """Return each day's fraction of the light that dirt takes. Rain comes at random."""
    dirt = np.zeros(days)
    for day in range(1, days):
        dirt[day] = 0 if rng.random() < 1 / mean_dry_days else dirt[day - 1] + pct_per_day / 100
    return dirt


def morning(day, elevation, azimuth):
    """Return the light on three modules, which a tree in the east shades from a low sun."""
    return np.where((azimuth < 150) & (elevation < 32), 0.35, 1.0)


def traces(seed, days, hours=(12,), share=1.0, rate=0.0, dimming=0.0, shade=None, seasonal=0.015):
    """Return traces at these local hours, of which `share` are kept. The first 45 days are normal.

    `rate` is the change of current in % a year, and `dimming` each day's fraction of lost light.
    The sensor errs with the season, by the month (0.3 %), by the day (0.4 %) and by the trace.
    """
    rng = np.random.default_rng(seed)
    hour = np.add.outer(24 * np.arange(days), hours).ravel()
    elevation, azimuth, clear = _sky(days)
    is_cloudy = rng.random(days) < 0.2
    light = clear * np.repeat(np.where(is_cloudy, rng.uniform(0.25, 0.6, days), 1.0), 24)
    hour = hour[(light[hour] > 150) & (rng.random(len(hour)) < share)]
    day, light, season = hour // 24, light[hour], 2 * np.pi * hour / 24 / 365.25
    temp = 14 - 12 * np.cos(season) + wander(rng, days, 3, 4)[day] + 0.028 * light
    error = wander(rng, days, 0.003, 30) + wander(rng, days, 0.004, 2)
    error = (
        error[day] + seasonal * np.sin(season + rng.uniform(0, 7)) + rng.normal(0, 0.003, len(day))
    )
    lit = light * (1 - np.broadcast_to(dimming, days)[day])
    shaded = shade(day, elevation[hour], azimuth[hour]) if shade else 1.0
    voltage, current = _curves(lit, temp, np.where(is_cloudy[day], 1.0, shaded))
    current *= (1 + rate / 100 * day / 365.25)[:, np.newaxis]
    current += rng.normal(0, 0.002, current.shape)
    sensed = zip(light * (1 + error), temp + rng.normal(0, 0.5, len(day)), strict=True)
    times = [datetime.fromtimestamp(START.timestamp() + 3600 * h, UTC) for h in hour.tolist()]
    return [
        Trace("S1", v, i, time, float(g), float(t), label="normal" if d < 45 else None)
        for v, i, time, (g, t), d in zip(voltage, current, times, sensed, day, strict=True)
    ]


def shaded_year(seed, days=365, shade=morning):
    """Return hourly traces against a reference cell. The shade begins after a week's baseline."""

    def later(day, elevation, azimuth):
        return np.where(day < 7, 1.0, shade(day, elevation, azimuth))

    year = traces(seed, days, range(6, 19), shade=later, seasonal=0.003)
    return [t if (t.time - START).days < 7 else replace(t, label=None) for t in year]


def _curves(light, temp, shaded):
    """Return 50 points of each curve. Three modules get only the fraction `shaded` of the light."""
    bright, dim = (
        [np.reshape(term, (-1, 1)) for term in pvsystem.calcparams_cec(g, temp, **_CEC)]
        for g in (light, light * shaded)
    )
    if np.all(shaded == 1):
        voltage = pvsystem.v_from_i(0.0, *bright) * np.linspace(0, 1, 50)
        return MODULES * voltage, pvsystem.i_from_v(voltage, *bright)
    amps = pvsystem.i_from_v(0.0, *bright) * np.linspace(1.01, 0, 300)
    on_bright, on_dim = (np.maximum(pvsystem.v_from_i(amps, *d), -1.5) for d in (bright, dim))
    volts = (MODULES - 3) * on_bright + 3 * on_dim
    voltage = volts[:, -1:] * np.linspace(0, 1, 50)
    return voltage, np.array([np.interp(*row) for row in zip(voltage, volts, amps, strict=True)])


def trends_of(stored, changes=()):
    """Train on the normal traces, and return the trends of them all. `changes` are days."""
    timeline = Timeline.of_changes([("S1", START.timestamp() + 86400 * day) for day in changes])
    baseline = [trace for trace in stored if trace.label]
    model = train(baseline, {"S1": DESIGN}, training_set(), timeline=timeline)
    trends = SiteTrends(ZONE)
    deque(trends.recording(model.diagnose(stored)), maxlen=0)
    return trends


def imported(folder, stored):
    """Return a workspace that has imported these traces from a file, and trained on them."""
    ratings = "".join(f"{key} = {value}\n" for key, value in RATINGS.items())
    folder.mkdir(exist_ok=True)
    (folder / "bench.toml").write_text(
        f"[site]\ntimezone = '{ZONE.key}'\n[modules.M]\n{ratings}"
        f"[strings.S1]\nmodule = 'M'\nmodules = {MODULES}\n"
    )
    with (folder / "curves.csv").open("w") as file:
        file.write("trace,time,string,irradiance_w_m2,module_temp_c,label,voltage_v,current_a\n")
        for number, t in enumerate(stored):
            head = f"c{number},{t.time.isoformat()},S1,{t.irradiance:.2f},{t.module_temp:.2f}"
            points = zip(t.voltage, t.current, strict=True)
            file.writelines(f"{head},{t.label or ''},{v:.3f},{i:.4f}\n" for v, i in points)
    workspace = Workspace(folder, warn=lambda message: None)
    workspace.import_files(folder / "curves.csv")
    workspace.train()
    return workspace


def logged_alerts(folder, diagnose, slots, restart_every=None):
    """Pass stored traces to the schedule's alerts as slots of their own, and return the log."""
    stores = Stores(folder, lambda message: None)
    writer = LogWriter(BenchConfig(), stores, lambda event: None)
    for number, trace in enumerate(slots):
        if number == 0 or (restart_every and number % restart_every == 0):
            alerts = AlertSubscriber(
                BenchConfig(), stores.events, diagnose, writer.on_event, stores.traces
            )
        alerts.on_event(TraceTaken(trace))
        alerts.on_event(SlotEnded(0, {}, {}))
    return list(stores.events.read())


def remembering(workspace):
    """Return a `diagnose` that has judged all of a workspace's traces at once, which is quicker."""
    by_id = {diagnosis.trace.id: diagnosis for diagnosis in workspace.diagnose()}
    return lambda stored: [by_id[trace.id] for trace in stored]
