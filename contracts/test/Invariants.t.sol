// SPDX-License-Identifier: UNLICENSED
pragma solidity 0.8.37;

import {KostoChannels as Kosto} from "../src/KostoChannels.sol";
import {Parties} from "./support/ChannelTest.sol";
import {TestToken} from "./support/Tokens.sol";

/// @notice Makes random calls on four channels, two in the coin and two in a token that takes a fee. Calls may revert.
contract Traffic is Parties {
    /// @dev What each channel's parties have signed and seen, to check the contract against.
    struct Facts {
        bytes32 id;
        uint256 mostPromised;
        uint256 mostWithdrawn;
        uint64 closesAt;
        bytes32 finalRecord;
    }

    TestToken private token = new TestToken(TestToken.Quirk.TakesFee);
    Facts[4] private facts;

    constructor() {
        kosto = _launch();
        vm.deal(payer, 1e18);
        token.mint(payer, 1e18);
        vm.prank(payer);
        token.approve(address(kosto), type(uint256).max);
        for (uint256 i = 0; i < 4; ++i) {
            vm.prank(payer);
            facts[i].id = kosto.open{value: i < 2 ? 1e5 : 0}(payee, i < 2 ? address(0) : address(token), WINDOW, bytes32(i), 1e5);
        }
    }

    function deposit(uint8 which, uint16 amount) external {
        _try(which, payer, which % 4 < 2 ? amount : 0, abi.encodeCall(kosto.deposit, (facts[which % 4].id, amount)));
    }

    function withdraw(uint8 which, uint8 nonce, uint16 settled) external {
        Claim memory claim = _promised(which, nonce, settled, 0, 0);
        _try(which, payee, 0, abi.encodeCall(kosto.withdraw, (claim.state, claim.signature)));
    }

    function close(uint8 which, uint8 nonce, uint16 settled, uint8 locks, uint16 cap) external {
        Claim memory c = _promised(which, nonce, settled, locks % 4, cap);
        _try(which, payee, 0, abi.encodeCall(kosto.close, (c.state, c.signature, c.locks, c.units, c.openings)));
    }

    function dispute(uint8 which, uint8 nonce, uint16 settled) external {
        Kosto.State memory state = _promised(which, nonce, settled, 0, 0).state;
        _try(which, payer, 0, abi.encodeCall(kosto.dispute, (state, _acknowledgement(state))));
    }

    function release(uint8 which, uint16 settled, bool byPayer) external {
        Claim memory claim = _promised(which, 1, settled, 0, 0);
        bytes memory signature = byPayer ? _sign(PAYEE_KEY, "Release", claim.state) : claim.signature;
        _try(which, byPayer ? payer : payee, 0, abi.encodeCall(kosto.release, (claim.state, signature)));
    }

    function exit(uint8 which) external {
        _try(which, payer, 0, abi.encodeCall(kosto.exit, (facts[which % 4].id)));
    }

    function settle(uint8 which) external {
        _try(which, STRANGER, 0, abi.encodeCall(kosto.settle, (facts[which % 4].id)));
    }

    function collect(uint8 which) external {
        _try(which, payee, 0, abi.encodeCall(kosto.collect, (which % 4 < 2 ? address(0) : address(token), STRANGER)));
    }

    function wait(uint16 duration) external {
        _skip(duration % WINDOW);
    }

    function rejectPayments(bool rejects) external {
        vm.etch(payee, rejects ? bytes(hex"5f5ffd") : bytes(""));
        token.setBlocked(payee, rejects);
    }

    /// @notice The contract holds exactly the live channels' remainders and the credits, and no payee has more than was promised.
    function checkBooks() public view {
        uint256[2] memory owed = [kosto.credit(address(0), payee), kosto.credit(address(token), payee)];
        for (uint256 i = 0; i < 4; ++i) {
            Kosto.Channel memory channel = _channel(facts[i].id);
            vm.assertLe(channel.withdrawn, facts[i].mostPromised);
            vm.assertLe(channel.claimed, channel.deposit);
            if (channel.phase != Kosto.Phase.Closed) owed[i / 2] += channel.deposit - channel.withdrawn;
        }
        vm.assertEq(address(kosto).balance, owed[0]);
        vm.assertEq(token.balanceOf(address(kosto)), owed[1]);
    }

    /// @notice Whatever has happened, the payer alone closes every channel within one window.
    function exitAll() external {
        for (uint8 i = 0; i < 4; ++i) this.exit(i);
        _skip(WINDOW);
        for (uint8 i = 0; i < 4; ++i) {
            this.settle(i);
            vm.assertTrue(_channel(facts[i].id).phase == Kosto.Phase.Closed);
        }
        checkBooks();
    }

    function _promised(uint8 which, uint8 nonce, uint16 settled, uint256 locks, uint16 cap) private returns (Claim memory) {
        Facts storage known = facts[which % 4];
        if (settled + locks * cap > known.mostPromised) known.mostPromised = settled + locks * cap;
        return _claim(Kosto.State(known.id, nonce, settled, 0), locks, cap, 2);
    }

    /// @dev No call takes back a withdrawal, moves a window, or changes a closed channel.
    function _try(uint8 which, address caller, uint256 value, bytes memory data) private returns (bool done) {
        vm.prank(caller);
        (done, ) = address(kosto).call{value: value}(data);
        Facts storage known = facts[which % 4];
        Kosto.Channel memory channel = _channel(known.id);
        vm.assertLe(known.mostWithdrawn, channel.withdrawn);
        vm.assertTrue(known.closesAt == 0 || known.closesAt == channel.closesAt);
        vm.assertTrue(known.finalRecord == 0 || known.finalRecord == keccak256(abi.encode(channel)));
        (known.mostWithdrawn, known.closesAt) = (channel.withdrawn, channel.closesAt);
        if (channel.phase == Kosto.Phase.Closed) known.finalRecord = keccak256(abi.encode(channel));
    }
}

contract InvariantsTest {
    struct FuzzSelector {
        address target;
        bytes4[] selectors;
    }

    Traffic private traffic;

    function setUp() public {
        traffic = new Traffic();
    }

    function targetContracts() external view returns (address[] memory targets) {
        targets = new address[](1);
        targets[0] = address(traffic);
    }

    function excludeSelectors() external view returns (FuzzSelector[] memory excluded) {
        excluded = new FuzzSelector[](1);
        excluded[0] = FuzzSelector(address(traffic), new bytes4[](1));
        excluded[0].selectors[0] = traffic.exitAll.selector;
    }

    function invariant_TheBooksBalance() public view {
        traffic.checkBooks();
    }

    function afterInvariant() public {
        traffic.exitAll();
    }
}
