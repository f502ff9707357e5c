"""The servers at either end of an analysis: ODK Central and KoboToolbox before it, and DHIS2 after."""
