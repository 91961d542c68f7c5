# Stands in for PowerCLI, and then runs the script $env:SCRIPT. The modules and their commands are
# made from stand_in.psd1, and stand_in.psm1 answers them.
$ErrorActionPreference = 'Stop'
$names = Import-PowerShellDataFile (Join-Path $PSScriptRoot 'stand_in.psd1')
$modules = Join-Path (Split-Path $env:FLEET) "modules-$PID"

function Format-Command($command, $sets) {
    $parameters = foreach ($parameter in -split "$sets" | Where-Object { $_ } | Select-Object -Unique) {
        $attributes = foreach ($set in $sets) {
            if ($parameter -in -split $set) { "[Parameter(ParameterSetName = '$set')]" }
        }
        $type = if ($parameter -in -split $names.Switches) { '[switch]' }
        "$attributes $type`$$parameter"
    }
    $default = if ($parameters) { ", DefaultParameterSetName = '$($sets[-1])'" }
    "function $command {
        [CmdletBinding(PositionalBinding = `$false$default)]
        param($($parameters -join ', '))
        Invoke-StandIn '$command' `$PSBoundParameters
    }"
}

foreach ($module in $names.Modules.Keys) {
    $commands = $names.Modules[$module]
    $lines = @("Import-Module '$(Join-Path $PSScriptRoot 'stand_in.psm1')'")
    $lines += $commands.Keys | ForEach-Object { Format-Command $_ $commands[$_] }
    $null = New-Item -Force (Join-Path $modules $module "$module.psm1") -Value ($lines -join "`n")
}
$env:PSModulePath = "$modules$([IO.Path]::PathSeparator)$env:PSModulePath"

# Hyper-V's module has the same names, and wins if it is imported later.
function global:Get-VM { throw 'This is Hyper-V' }

$global:IsConnected = $true
$flags = @{ Apply = $args -contains '--apply' }
if ($args -contains '--per-host') { $flags.PerHost = $args[-1] }
if ($args -contains '--force') { $flags.Force = $true }
if ($env:COMMAND) { $flags.Command = [scriptblock]::Create($env:COMMAND) }
try { & $env:SCRIPT @flags }
catch {
    "error: $_"
    # The script has ended, but `exit` would wait for a cmdlet that hangs.
    [Environment]::Exit(1)
}
