@echo off
rem Records until the computer shuts down. docs/windows.md says how to start it at boot.
set ECHOCOUNT=C:\echocount\Scripts\python.exe
set DATA=C:\echocount-data
set OPTIONS=--profile ek80 --source D:\EK80\data

set NUMBA_CACHE_DIR=%DATA%\cache
if not exist "%DATA%" mkdir "%DATA%"
:again
"%ECHOCOUNT%" -m echocount acquire %OPTIONS% --out "%DATA%\cruise" >> "%DATA%\acquire.log" 2>&1
rem A second's pause. The command timeout would fail where there is no console.
ping -n 2 127.0.0.1 > nul
goto again
