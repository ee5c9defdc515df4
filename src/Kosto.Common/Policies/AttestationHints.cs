using Kosto.Attestation.Certificates;
using Kosto.Attestation.Evidence;
using Kosto.Attestation.Policy;

namespace Kosto.Common.Policies;

/// <summary>
/// What to do about a failed attestation. The words are here so that changing one changes no measurement.
/// </summary>
internal static class AttestationHints
{
    /// <summary>The verifier for every check whose refusal a person reads.</summary>
    public static CertificateVerifier Verifier { get; } = new(hintFor: For);

    public static string? For(Refusal refusal) => refusal.Reason switch
    {
        RefusalReason.CertificateVersion => "Use the same release of Kosto on both sides.",
        RefusalReason.Evidence => For(refusal.Rejected),
        RefusalReason.Simulated =>
            "Use a market with real hardware. For development only, name \"simulated\" in the policy's \"platforms\".",
        RefusalReason.Platform => "If you trust that platform, add it and a measurement to the policy.",
        RefusalReason.Machine => "Use another machine, or change \"allowed_machines\" or \"denied_machines\".",
        RefusalReason.UnnamedMachine =>
            "The operator must have reports signed by the chip's VCEK, with its id unmasked.",
        RefusalReason.Exposure => "The operator must launch the VM without that feature.",
        RefusalReason.Measurement =>
            "The operator must run a build that the policy names. If you trust this one, add it to \"measurements\".",
        RefusalReason.SnpProduct => "Add an entry for that product to \"measurements\".",
        RefusalReason.SnpTcb => "The operator must update the machine's firmware.",
        RefusalReason.SnpLaunchTcb => "The operator must restart the VM.",
        RefusalReason.AliasCheck => "The operator must update the machine's firmware. "
            + "If you accept the risk, set \"alias_check\": false in the policy's measurement.",
        RefusalReason.Mitigations => "The operator must update the machine's firmware, and then restart the VM.",
        RefusalReason.RevocationList => "The operator must refresh the collateral.",
        RefusalReason.EvaluationNumber => "The operator must refresh the collateral. "
            + "A client also asks for the newest ratings that it has seen, "
            + "unless its policy has \"follow_ratings\": false.",
        RefusalReason.TcbStatus => "The operator must update the machine. "
            + $"If you accept the risk, add \"{refusal.Status}\" to the policy's \"tcb_statuses\".",
        _ => null,
    };

    public static string? For(RejectReason? reason) => reason switch
    {
        RejectReason.Expired or RejectReason.NotYetValid =>
            "Check the clock. If it is right, the machine's operator must refresh the collateral.",
        RejectReason.MissingCollateral or RejectReason.CollateralMismatch =>
            "The machine's operator must fetch this platform's collateral from its vendor.",
        RejectReason.NoMatchingTcbLevel or RejectReason.Revoked =>
            "The machine's operator must update its firmware and attestation software.",
        RejectReason.Debug => "The machine's operator must start the enclave with debugging off.",
        _ => null,
    };

    /// <summary>What a platform needs, for an enclave that has refused to start on it.</summary>
    public static string? ForStartOn(TeeKind tee) => tee switch
    {
        TeeKind.Sgx =>
            "SGX needs gramine-sgx, sgx.remote_attestation = \"dcap\" in the manifest, and a quoting service "
            + "(aesmd) that can get its PCK certificate.",
        TeeKind.Tdx =>
            "TDX needs root in a confidential VM with the tdx_guest driver, Linux 6.7 or later, configfs and "
            + "seccomp, and on the host a quoting service (qgsd) that can get its PCK certificate.",
        TeeKind.Snp =>
            "SEV-SNP needs root in a confidential VM with the sev_guest driver, Linux 6.7 or later, configfs "
            + "and seccomp.",
        _ => "On a machine with a TEE, choose it with --tee.",
    };
}
