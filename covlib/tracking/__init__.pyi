from .renewal import renewal_rt as renewal_rt
from .renewal import serial_interval as serial_interval
