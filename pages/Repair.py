from divsbl.ui.pages import repair

repair.show()
