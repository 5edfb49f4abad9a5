from tercile._cli import main

main()
