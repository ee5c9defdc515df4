using System.Text.Json.Nodes;
using Kosto.Payments.Chain.Abi;
using Kosto.Payments.Chain.Contract;
using Kosto.Payments.Chain.Rpc;
using Kosto.Testing.Fakes.Chains;

namespace Kosto.Simulation.Tests.Chains;

/// <summary>The calls of an ERC-20 token that anyone can mint.</summary>
internal static class TestToken
{
    private static readonly byte[] Code = JsonNode.Parse(File.ReadAllText(Checkout.File("contracts/artifacts/TestContracts.json"))).Field("TestToken").AsBytes();

    public static ContractCall Deploy(TokenQuirk quirk) => new("deploy", null, Amount.Zero, [.. Code, .. new AbiWriter().Add((long)quirk).ToArray()]);

    public static ContractCall Mint(Address token, Address owner, Amount amount) => ContractCall.Of(token, "mint(address,uint256)", new AbiWriter().Add(owner).Add(amount));
}
