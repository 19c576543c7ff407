from divsbl.ui.pages import home

home.show()
