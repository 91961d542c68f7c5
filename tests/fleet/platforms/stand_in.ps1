# Stands in for PowerCLI, on the same file as stand_in.py, and then runs the script $env:SCRIPT.
$global:fleet = Get-Content -Raw $env:FLEET | ConvertFrom-Json

New-Module -Name VMware.VimAutomation.Core {
    function Get-VMHost($Name) {
        $global:fleet.hosts.PSObject.Properties | Where-Object Name -Like $Name | ForEach-Object {
            [pscustomobject]@{ Name = $_.Name; ConnectionState = $_.Value -eq 'open' ? 'Connected' : 'Maintenance' }
        }
    }

    function Get-VM($Id) {
        $global:fleet.guests | Where-Object { "VirtualMachine-$($_.id)" -eq $Id } | ForEach-Object {
            [pscustomobject]@{
                Name = $_.name; PowerState = 'PoweredOn'; VMHost = @{ Name = $_.host }; Guest = $_
                ExtensionData = @{ MoRef = $_.id }
            }
        }
    }

    function Get-View($Id) {
        [pscustomobject]@{ Content = @{} } | Add-Member -PassThru ScriptMethod CheckRelocate {
            if ($args[0] -in $global:fleet.refused) { @{ Error = @{ LocalizedMessage = 'hostpci0' } } }
        }
    }

    function Move-VM($VM, $Destination, [switch]$Confirm, [switch]$RunAsync) {
        $global:fleet.requests++
        $trouble, $rest = $global:fleet.trouble
        $global:fleet.trouble = @($rest | Where-Object { $null -ne $_ })
        if (-not $trouble) { $VM.Guest.host = $Destination.Name }
        $global:fleet | ConvertTo-Json -Depth 5 | Set-Content $env:FLEET
        if ($trouble -eq 'fail') { throw 'The operation is not allowed in the current state' }
        [pscustomobject]@{ Id = $trouble -eq 'task' ? 'Error' : 'Success' }
    }
} | Import-Module -Global

New-Module -Name VMware.VimAutomation.Common {
    function Get-Task($Id, $Status) {
        if ($Id) { @{ State = $Id } }
    }
} | Import-Module -Global

# Hyper-V's module has the same names, and wins if it is imported later.
function global:Get-VM { throw 'This is Hyper-V' }

& $env:SCRIPT -Apply:($args -contains '--apply')
