using System.Collections.Immutable;

namespace Kosto.DevChain.State;

/// <summary>
/// Every account after one block. Immutable, so that history, reorganisations and clones share what did not change.
/// </summary>
internal sealed class WorldState(ImmutableDictionary<Address, AccountState> accounts)
{
    private static readonly AccountState Unused = new(Amount.Zero, 0, [], ImmutableDictionary<Hash, Hash>.Empty);

    public static WorldState Empty { get; } = new(ImmutableDictionary<Address, AccountState>.Empty);

    public AccountState this[Address address] => accounts.GetValueOrDefault(address, Unused);

    public WorldState Apply(IEnumerable<AccountChange> changes) =>
        changes.Aggregate(this, (state, change) => state.Apply(change));

    private WorldState Apply(AccountChange change)
    {
        var old = this[change.Address];
        return new WorldState(
            accounts.SetItem(
                change.Address,
                new AccountState(
                    change.Balance, change.Nonce, change.Code ?? old.Code, old.Storage.SetItems(change.Storage))));
    }
}

internal sealed record AccountState(Amount Balance, long Nonce, byte[] Code, ImmutableDictionary<Hash, Hash> Storage);

/// <param name="Address">The account.</param>
/// <param name="Balance">Its new balance.</param>
/// <param name="Nonce">Its new nonce.</param>
/// <param name="Code">Its new code, or null if that is as before.</param>
/// <param name="Storage">The slots that changed.</param>
internal sealed record AccountChange(
    Address Address, Amount Balance, long Nonce, byte[]? Code, Dictionary<Hash, Hash> Storage);
