# The names that PowerCLI has, from which the stand-in's modules are made. Add a name only from
# VMware's manifests, reference or help, and never because our script uses it.
@{
    # Each command has its parameter sets. Not every parameter is listed.
    Modules    = @{
        # From CmdletsToExport in the module's manifest (12.5 to 13.0), and the reference of each.
        'VMware.VimAutomation.Common' = @{
            'Get-PowerCLIContext' = @('')
            'Get-Task'            = @('Id Server', 'Status Server')
            'Use-PowerCLIContext' = @('PowerCLIContext SkipImportModuleChecks')
            'Wait-Task'           = @('Task')
        }
        # From the reference of Get-View and Get-VMHost, and the help of Get-VM, Set-VMHost and Move-VM.
        'VMware.VimAutomation.Core'   = @{
            'Get-View'   = @('Id Property Server', 'ViewType Filter Property SearchRoot Server')
            'Get-VM'     = @('Id Server', 'Name Datastore Location NoRecursion Server')
            'Get-VMHost' = @('Id Server', 'Name Datastore Location NoRecursion Server')
            'Set-VMHost' = @('VMHost State Server Confirm')
            'Move-VM'    = @('VM Destination Datastore VMotionPriority RunAsync Server WhatIf Confirm')
        }
    }
    Switches   = 'Confirm NoRecursion RunAsync SkipImportModuleChecks WhatIf'
    # From the reference of each structure. The ExtensionData of a task is vCenter's own, and is not listed there.
    Structures = @{
        Task           = 'Description FinishTime Id IsCancelable Name ObjectId PercentComplete StartTime State Uid ExtensionData'
        VirtualMachine = 'ExtensionData Id MemoryGB MemoryMB Name NumCpu PowerState ResourcePoolId Uid VMHost VMHostId'
        VMHost         = 'ConnectionState ExtensionData Id MemoryTotalGB MemoryTotalMB MemoryUsageGB MemoryUsageMB Name NumCpu Uid'
    }
}
