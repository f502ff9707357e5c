"""Reading deaths, coding their answers and converting questionnaires."""
