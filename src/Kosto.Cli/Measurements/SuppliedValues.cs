using System.Security.Cryptography;
using Kosto.Attestation.Amd;
using Kosto.Attestation.Policy;
using Kosto.Common.Policies;
using Kosto.Common.Text;

namespace Kosto.Cli.Measurements;

/// <summary>
/// What a policy needs and no file of a release can tell, as the release's maker has written it down.
/// </summary>
/// <param name="Snp">The oldest acceptable firmware of each AMD product that is to be trusted.</param>
/// <param name="Rtmr0">By the name of a shape, the values that it has shown on TDX hosts that the maker trusts.</param>
internal sealed record SuppliedValues(IReadOnlyList<SnpRequirements> Snp, ILookup<string, string> Rtmr0)
{
    public static SuppliedValues None { get; } = new([], Array.Empty<string>().ToLookup(value => value));

    public static SuppliedValues Read(string path, IReadOnlyList<string> shapes)
    {
        var json = SmallFile.ReadJson(path, PolicyFile.MaxBytes).WithKeys("snp", "rtmr0");
        var products = json["snp"]?.OneOrMany() ?? [];
        var rtmr0 =
            from shape in json["rtmr0"]?.WithKeys(shapes).Members() ?? []
            from value in shape.OneOrMany()
            select (Shape: shape.Key, Hex: PolicyFile.ReadHex(value, SHA384.HashSizeInBytes));
        return new SuppliedValues([.. products.Select(ReadSnp)], rtmr0.ToLookup(each => each.Shape, each => each.Hex));
    }

    private static SnpRequirements ReadSnp(ConfigJson entry)
    {
        entry.WithKeys("product", "minimum_tcb", "minimum_mitigation_vector");
        var requirements = PolicyFile.ReadSnp(entry, AttestationPolicy.CurrentVersion);

        // A policy reads a missing level as zero, which accepts any firmware. Only Turin has the level "fmc".
        var hasFmc = requirements.Product == SnpProduct.Turin;
        foreach (var level in SnpTcb.Components.Where(name => name != "fmc" || hasFmc))
        {
            entry.Required("minimum_tcb").Required(level);
        }

        return requirements;
    }
}
