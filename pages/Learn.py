from divsbl.ui import learn

learn.show()
