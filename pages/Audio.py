from divsbl.ui import audio

audio.show()
