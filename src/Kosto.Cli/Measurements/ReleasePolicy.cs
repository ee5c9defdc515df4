using Kosto.Attestation.Amd;
using Kosto.Attestation.Certificates;
using Kosto.Attestation.Policy;

namespace Kosto.Cli.Measurements;

/// <summary>
/// The entries of a release's policy. An entry that lacks a value is left out, so that the policy refuses those
/// machines, and is never written with a guess or with that value open.
/// </summary>
internal sealed class ReleasePolicy(ReleaseMeasurements measured, SuppliedValues supplied)
{
    public IEnumerable<TrustedMeasurement> Entries()
    {
        // A role is named so that a runner, which a guest might take over, cannot pass for one that holds other jobs'
        // keys.
        foreach (var (role, mrenclave) in measured.Sgx)
        {
            yield return new TrustedMeasurement(TeeKind.Sgx, mrenclave) { Roles = [role] };
        }

        if (measured.Vm is not { } vm)
        {
            yield break;
        }

        foreach (var shape in vm.Shapes)
        {
            foreach (var requirements in supplied.Snp)
            {
                yield return new TrustedMeasurement(TeeKind.Snp, shape.SnpLaunchDigest) { Snp = requirements };
            }

            foreach (var rtmr0 in supplied.Rtmr0[shape.Name])
            {
                yield return new TrustedMeasurement(TeeKind.Tdx, vm.Mrtd) { Rtmrs = [rtmr0, vm.Rtmr1, vm.Rtmr2] };
            }
        }
    }

    /// <summary>What is left out, and how to supply it.</summary>
    public IEnumerable<(string Message, string Hint)> Omissions()
    {
        if (measured.Vm is not { } vm)
        {
            yield break;
        }

        var products = Enum.GetValues<SnpProduct>().Except(supplied.Snp.Select(each => each.Product)).ToList();
        if (products.Count > 0)
        {
            var names = string.Join(", ", products.Select(Names.Of));
            yield return (
                $"SEV-SNP on {names}, as no oldest acceptable firmware is given.",
                "Take the levels from AMD's security bulletins, and put them in the file of --supplied: "
                + """{"snp": [{"product": NAME, "minimum_tcb": """
                + """{"bootloader": N, "tee": N, "snp": N, "microcode": N}}]}""");
        }

        var shapes = vm.Shapes.Select(shape => shape.Name).Where(name => !supplied.Rtmr0.Contains(name)).ToList();
        if (shapes.Count > 0)
        {
            yield return (
                $"TDX in the shapes {string.Join(", ", shapes)}, as no RTMR0 is given. It depends on the host.",
                "Start a broker in the image on a TDX host of your own. `kosto setup client` shows its rtmr0. "
                + """Put that in the file of --supplied: {"rtmr0": {SHAPE: [HEX]}}""");
        }
    }
}
