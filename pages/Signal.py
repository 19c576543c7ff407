from divsbl.ui import signal

signal.show()
