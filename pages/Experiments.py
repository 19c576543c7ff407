from divsbl.ui.pages import experiments

experiments.show()
