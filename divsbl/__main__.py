from divsbl.cli import main

main()
