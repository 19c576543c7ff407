from divsbl.ui.pages import audio

audio.show()
