from proxalm.serving.cli import main

main()
