from .figures import draw_rt as draw_rt
from .renewal import renewal_rt as renewal_rt
from .renewal import serial_interval as serial_interval
from .reproduction import RtEstimate as RtEstimate
from .reproduction import estimate_rt as estimate_rt
