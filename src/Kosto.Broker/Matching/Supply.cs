namespace Kosto.Broker.Matching;

/// <summary>An offer as one round of matching sees it.</summary>
/// <param name="Offer">Comes back in the assignments.</param>
/// <param name="Class">Offers of equal classes suit the same requests. Their prices may differ.</param>
/// <param name="FreeSlots">How many requests it can take now.</param>
/// <param name="PriceRank">Lower is preferred. Of equal ones, the offer that is listed first.</param>
internal readonly record struct Supply<TOffer, TClass>(TOffer Offer, TClass Class, int FreeSlots, long PriceRank);

/// <summary>One request given one slot of an offer.</summary>
internal readonly record struct Pairing<TRequest, TClass, TOffer>(TRequest Request, TClass Class, TOffer Offer);
