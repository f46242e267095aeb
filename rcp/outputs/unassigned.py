"""The tops that ended in no compound, under the user's labels."""

from typing import NamedTuple

from rcp.model import Model
from rcp.model.names import channel_name

UNASSIGNED_TABLE = "unassigned_peaks"


class Top(NamedTuple):
    sample: int
    time: float
    channel: str
    height: float
    signal_to_noise: float
    reason: str


def unassigned_tops(model: Model) -> list[Top]:
    """The highest signal-to-noise ratio first."""
    if model._run is None or (tops := model._run.unassigned) is None:
        return []
    labels = [channel_name(label) for label in model.channels.tolist()]
    return [
        Top(
            sample=int(tops.samples[n]),
            time=float(tops.times[n]),
            channel=labels[tops.channels[n]],
            height=float(tops.heights[n]),
            signal_to_noise=float(tops.signal_to_noise[n]),
            reason=str(tops.reasons[n]),
        )
        for n in tops.clearest_first()
    ]
