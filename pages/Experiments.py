from divsbl.ui import experiments

experiments.show()
