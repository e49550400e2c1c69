from .chapter import Chapter as Chapter
from .claims import Finding as Finding
from .claims import published_claims as published_claims
from .wording import rough_count as rough_count
