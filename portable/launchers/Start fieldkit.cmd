@echo off
rem Opens the start screen. The window stays open afterwards, so that a warning can be read.
title fieldkit
pushd "%~dp0"
if exist fieldkit.cmd (call .\fieldkit.cmd) else echo Unpack the whole zip file first.
popd
pause
