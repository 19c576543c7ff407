from divsbl.ui import image

image.show()
