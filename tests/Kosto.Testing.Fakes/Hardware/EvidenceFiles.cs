using System.Text.Json;

namespace Kosto.Testing.Fakes.Hardware;

internal static class EvidenceFiles
{
    /// <summary>Writes evidence with zero report data, and its collateral, as <c>kosto attestation verify</c> reads them.</summary>
    public static void Save(this TestMachine machine, string folder)
    {
        string At(string name) => Path.Combine(folder, name);
        var (intel, amd) = machine.Collateral();
        File.WriteAllBytes(At(amd is null ? "quote.bin" : "report.bin"), machine.Evidence(new byte[64]));
        if (amd is not null)
        {
            File.WriteAllBytes(At(machine is AmdMachine { UsesVlek: true } ? "vlek.der" : "vcek.der"), amd.EndorsementKey);
            File.WriteAllText(At("chain.pem"), amd.Chain);
            File.WriteAllBytes(At("crl.der"), amd.Crl);
            return;
        }

        File.WriteAllText(At("collateral.json"), JsonSerializer.Serialize(new
        {
            tcb_info = intel.TcbInfo,
            tcb_info_signature = Convert.ToHexStringLower(intel.TcbInfoSignature),
            tcb_info_issuer_chain = intel.TcbInfoIssuerChain,
            qe_identity = intel.QeIdentity,
            qe_identity_signature = Convert.ToHexStringLower(intel.QeIdentitySignature),
            qe_identity_issuer_chain = intel.QeIdentityIssuerChain,
            root_ca_crl = Convert.ToHexStringLower(intel.RootCaCrl),
            pck_crl = Convert.ToHexStringLower(intel.PckCrl),
            pck_crl_issuer_chain = intel.PckCrlIssuerChain,
        }));
    }
}
