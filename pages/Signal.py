from divsbl.ui.pages import signal

signal.show()
