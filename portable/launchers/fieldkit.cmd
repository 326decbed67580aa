@echo off
rem Runs a fieldkit command with the Python in this folder, for example: fieldkit qc day.fks
setlocal
if not exist "%~dp0python\python.exe" goto not_unpacked
if not defined FIELDKIT_HOME set "FIELDKIT_HOME=%LOCALAPPDATA%\fieldkit"
"%~dp0python\python.exe" -I -X "pycache_prefix=%FIELDKIT_HOME%\cache\python" -m fieldkit.cli.portable %*
exit /b %errorlevel%

:not_unpacked
echo The folder "python" is missing. Unpack the whole zip file first. See README.txt.
exit /b 2
