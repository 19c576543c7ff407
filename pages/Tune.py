from divsbl.ui.pages import tune

tune.show()
