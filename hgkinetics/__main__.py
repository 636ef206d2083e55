from hgkinetics.shadowing import ignore_working_folder

if __name__ == "__main__":
    ignore_working_folder()
    from hgkinetics.cli import main

    main(prog_name="hgkinetics")
