from divsbl.ui import home

home.show()
