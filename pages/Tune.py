from divsbl.ui import tune

tune.show()
