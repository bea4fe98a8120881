# Registers the station and its nightly backup with Task Scheduler. Run it as an administrator.
# This script has not been run, and Regrade itself has not been tried on Windows.
param(
    [string]$Regrade = "$env:ProgramFiles\Regrade\Scripts\regrade.exe",
    [string]$Data = "$env:ProgramData\Regrade",
    [Parameter(Mandatory)][string]$Backups,
    [switch]$Forward
)
$ErrorActionPreference = "Stop"

# Windows reads a backslash before a closing quote as part of the text.
$Data = (Resolve-Path $Data).ProviderPath -replace '\\$', '\.'
$Backups = (New-Item -ItemType Directory -Force $Backups).FullName -replace '\\$', '\.'

# By their numbers, which are the same in every language.
$localService, $system, $administrators = "S-1-5-19", "S-1-5-18", "S-1-5-32-544"
icacls $Data /inheritance:r /grant "*${localService}:(OI)(CI)M" "*${system}:(OI)(CI)F" `
    "*${administrators}:(OI)(CI)F"
if ($LASTEXITCODE) { throw "The rights on $Data could not be set." }
icacls $Backups /grant "*${localService}:(OI)(CI)M"
if ($LASTEXITCODE) { throw "The rights on $Backups could not be set." }

function Register-Regrade([string]$Name, [string]$Arguments, $Triggers, [int]$Priority) {
    $action = New-ScheduledTaskAction -Execute $Regrade -Argument "$Arguments --data `"$Data`""
    $settings = New-ScheduledTaskSettingsSet -ExecutionTimeLimit ([TimeSpan]::Zero) `
        -MultipleInstances IgnoreNew -StartWhenAvailable -Priority $Priority `
        -AllowStartIfOnBatteries -DontStopIfGoingOnBatteries
    $user = New-ScheduledTaskPrincipal -UserId $localService -LogonType ServiceAccount
    Register-ScheduledTask $Name -Action $action -Trigger $Triggers -Settings $settings `
        -Principal $user -Force
}

# A start every minute does nothing while the task runs, and restarts it once it has ended.
$always = @(
    New-ScheduledTaskTrigger -AtStartup
    New-ScheduledTaskTrigger -Once -At (Get-Date) -RepetitionInterval (New-TimeSpan -Minutes 1)
)
$nightly = New-ScheduledTaskTrigger -Daily -At 02:30

Register-Regrade "Regrade" "serve" $always 4
Register-Regrade "Regrade backup" "backup `"$Backups`" --keep 14" $nightly 7
if ($Forward) { Register-Regrade "Regrade forward" "plant forward --follow" $always 7 }
