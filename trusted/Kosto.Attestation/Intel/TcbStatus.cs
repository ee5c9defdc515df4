namespace Kosto.Attestation.Intel;

/// <summary>Intel's rating of a TCB level, in Intel's spelling, from best to worst.</summary>
internal enum TcbStatus
{
    UpToDate,
    SWHardeningNeeded,
    ConfigurationNeeded,
    ConfigurationAndSWHardeningNeeded,

    /// <summary>The TDX module is up to date now, but was not when the trust domain was launched.</summary>
    TDRelaunchAdvised,
    TDRelaunchAdvisedConfigurationNeeded,
    OutOfDate,
    OutOfDateConfigurationNeeded,
    Revoked,
}
