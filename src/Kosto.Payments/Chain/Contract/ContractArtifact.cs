using System.Text.Json;
using System.Text.Json.Nodes;
using Kosto.Payments.Chain.Rpc;
using Kosto.Payments.Signing;

namespace Kosto.Payments.Chain.Contract;

/// <summary>The compiled contract, from <c>contracts/artifacts</c>.</summary>
internal static class ContractArtifact
{
    private static readonly JsonElement Json = Load();

    /// <summary>The code of a transaction that deploys the contract.</summary>
    public static byte[] LauncherCode => Field("launcherCode").AsBytes();

    /// <summary>The code as the zero address would deploy it in block zero.</summary>
    public static byte[] RuntimeCode => Field("runtimeCode").AsBytes();

    public static Hash CreationCodeHash { get; } = Field("creationCodeHash").AsHash();

    public static JsonArray Abi => Field("abi").AsList();

    /// <summary>Where CREATE2 puts our creation code, and no other, for a creator and a zero salt (EIP-1014).</summary>
    public static Address AddressFrom(Address creator) =>
        Keccak.AddressOf([0xff, .. creator.ToArray(), .. new byte[Hash.Size], .. CreationCodeHash.ToArray()]);

    // A fresh node each time, because a shared one fills itself in as it is read, which two threads must not do.
    private static JsonNode? Field(string name) => JsonObject.Create(Json).Field(name);

    private static JsonElement Load()
    {
        using var stream = typeof(ContractArtifact).Assembly.GetManifestResourceStream("KostoChannels.json")
            ?? throw new InvalidOperationException("The contract's artifact is not embedded.");
        using var document = JsonDocument.Parse(stream);
        return document.RootElement.Clone();
    }
}
