"""infill_wells: from controls to the schedule keywords of new wells."""
