"""What findings can be about. Each kind of outcome has its model, test and figures here."""
