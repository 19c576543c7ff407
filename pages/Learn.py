from divsbl.ui.pages import learn

learn.show()
