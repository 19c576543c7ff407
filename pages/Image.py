from divsbl.ui.pages import image

image.show()
