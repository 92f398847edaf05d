"""infill_npv: from a summary and a prices file to a net present value."""
