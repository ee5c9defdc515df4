using System.Collections;

namespace Kosto.Broker.Matching;

/// <summary>
/// A round's pairs. Each names its class and its offer by number, which takes half the memory of a list of pairings.
/// </summary>
internal sealed class Pairings<TRequest, TClass, TOffer, TOfferClass>(
    TRequest[] requests,
    List<int> classNumbers,
    int[] offerNumbers,
    TClass[] classes,
    Supply<TOffer, TOfferClass>[] offers)
    : IReadOnlyList<Pairing<TRequest, TClass, TOffer>>
{
    public int Count => requests.Length;

    public Pairing<TRequest, TClass, TOffer> this[int index] =>
        new(requests[index], classes[classNumbers[index]], offers[offerNumbers[index]].Offer);

    public IEnumerator<Pairing<TRequest, TClass, TOffer>> GetEnumerator() =>
        Enumerable.Range(0, Count).Select(index => this[index]).GetEnumerator();

    IEnumerator IEnumerable.GetEnumerator() => GetEnumerator();
}
