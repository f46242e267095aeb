"""Stage 3: each cluster of touching peaks, from where they were measured to their areas."""

from rcp.runs.resolving.areas import Resolved
from rcp.runs.resolving.cluster import Cluster, clusters
from rcp.runs.resolving.compound import Compound
from rcp.runs.resolving.steps import lacking, learn, resolve, sharpen

__all__ = ["Cluster", "Compound", "Resolved", "clusters", "lacking", "learn", "resolve", "sharpen"]
