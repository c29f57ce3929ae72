"""The names that columns go by, and the words for call and put."""

# In lower case, without punctuation or units. Of two columns with one meaning, the earlier name wins.
NAMES = {
    "strike": "strike strikeprice strikes k exerciseprice strikepr strk strkpric strikepx strikeprc "
    "strikelevel strikerate stkprc basispreis ausübungspreis prixdexercice prixexercice preciodeejercicio "
    "precioejercicio preçodeexercício prezzodiesercizio uitoefenprijs страйк 行权价 行权价格 执行价 执行价格 "
    "履約價 行使價 権利行使価格 행사가 행사가격",
    "moneyness": "moneyness logmoneyness forwardmoneyness spotmoneyness logforwardmoneyness relativestrike "
    "strikeratio logstrike ks ks0 kf logkf lnkf logks lnks sk",
    "bid": "bid bestbid bidprice bestbidprice bidpx bideod bid1545 closebid pxbid bids bid1 bid1price "
    "bidprice1 buyprice1 closingbid lastbid lastbidprice bp geld 买价 买入价 买一价 最後最佳買價",
    "ask": "ask bestask bestoffer offer askprice bestaskprice offerprice askpx askeod ask1545 closeask "
    "pxask asks ask1 ask1price askprice1 sellprice1 closingask lastask lastaskprice ap brief 卖价 卖出价 "
    "卖一价 最後最佳賣價",
    "price": "price optionprice mid midprice midpoint premium marketprice mark markprice value optionvalue "
    "settle settlement settleprice settlementprice settlepr sttlmpric close closeprice closingprice clspric "
    "last lastprice lastsale lasttradeprice lasttradedprice ltp pxlast prices pxmid midpx markpx pxsettle "
    "dailysettlementprice dailysettlement settlprice priorsettle lasttrade adjustedmarkprice preis prix "
    "precio prezzo preço 结算价 結算價 收盘价 收盤價 最新价 清算価格 終値 종가",
    "vol": "impliedvolatility impliedvol implvolatility implvol impvol iv ivol midiv markiv marketiv ivmid "
    "volatility blackvol bsvol marketvol midvol sigma vol vols ivm markvol impvolatility impliedvols "
    "impliedvolatilities ivolmid volatilitéimplicite implizitevolatilität 隐含波动率",
    "type": "optiontype cpflag callput putcall callorput putorcall cp pc type right kind opttype optiontyp "
    "optntp contracttype iscall flag side typ putcallindicator callputflag putcallflag instrumenttype "
    "class isput putcallind tipo 期权类型 类型 買賣權",
    "expiry": "expirydatetime expirationtimestamp expiry expiration expirydate expirationdate expiredate "
    "exdate expdate expirydt xprydt expirdate maturitydate exp expires expire expireunix verfall "
    "expiries expirations exercisedate exptime matdate verfallstag fälligkeit échéance vencimiento "
    "vencimento scadenza 到期日 行权日 満期日 만기일",
    "maturity": "maturity timetomaturity timetoexpiry timetoexpiration ttm tte t tau tenor term maturities "
    "years yearstoexpiry yearstomaturity days dte daystoexpiry daystoexpiration daystomaturity dtm months "
    "texp yte yearstoexpiration daystoexp timetoexp daysleft remainingdays tenors maturité laufzeit",
    "date": "quotedate quotedatetime date tradedate tradingdate valuationdate pricingdate asof asofdate "
    "datadate snapshotdate traddt timestamp creationtimestamp quotetime quotereadtime quoteunixtime datetime "
    "snapshottime datum spotdate pricedate calculationdate evaluationdate observationdate businessdate "
    "currentdate today downloaddate fetchdate quotetimeinlong regularmarkettime latestquotet ts usin "
    "snapshot snapshottimestamp updated updatedat lastupdated fetchedat downloadedat trade valuation fecha "
    "日期 交易日期",
    "traded": "lasttradedate lasttradetime lasttradedatetime",
    "symbol": "contractsymbol optionsymbol instrumentname contractname contractid symbol instrument contract "
    "option optionroot ticker name code optioncode instid tradingsymbol localsymbol occsymbol osi security "
    "identifier description securitydes",
    "underlying": "underlyingsymbol underlying underlyingticker ticker symbol tckrsymb actsymbol root "
    "basecurrency asset secid rootsymbol basesymbol chainsymbol stock",
    "spot": "spot spotprice underlyinglast underlyingprice underlyingvalue underlyingclose undrlygpric "
    "stockprice activeunderlyingprice underlying s s0 regularmarketprice undprice stkpx baselastprice "
    "adjustedclose adjclose",
    "index": "indexprice estimateddeliveryprice idxpx",
    "forward": "forward forwardprice fwd futuresprice futureprice futures future f fwdpx fwdprice "
    "impliedforward impfwd ifwd forwards",
    "rate": "rate interestrate riskfreerate riskfree zerorate rf r rfrate rfr irate intrate riskfreeinterest "
    "riskfreeinterestrate",
    "discount": "discount discountfactor df",
    "dividend": "dividendyield divyield dividend div q drate divrate",
    "style": "exercisestyle exercisetype style exercise",
}
# Names that are in no list, as their words with spaces between. An "expiry date" must hold dates, and
# "years" small numbers.
_WHEN = "(price|px|close|closing|last|final)"
_ENDING = r"(?!.*(div|type|style|code|price))(?=.*(expir|maturit|\bexp\b|\bmat\b|\bttm\b))"
PHRASES = (
    ("bid", rf"({_WHEN} )*bid( {_WHEN})*"),
    ("ask", rf"({_WHEN} )*(ask|offer)( {_WHEN})*"),
    ("price", r"(mean|average|avg|mid|settle|settlement)( (mid|bid ask))? (price|px|premium)"),
    ("vol", r"((mid|mark|bs|black|calculated) )*(iv|imp\w* vol(t|atility)?)( (mid|mark|bs|decimal))*"),
    ("maturity", _ENDING + r".*\b(days?|years?|yrs|months|time|ttm)\b.*"),
    ("expiry date", _ENDING + ".*"),
    ("years", "time"),
)
# Words that add nothing to a name: "option_expiration" is "expiration".
FILLERS = {
    *("option", "options", "opt", "dt", "contract", "current", "market", "mkt", "quote", "quoted", "the"),
    *("best", "top", "eod", "1545", "raw", "key", "utc", "usd", "btc", "eth", "observed", "col", "str", "cf"),
}
# Words that make a name speak of the underlying: "stock_close" is not an option's price.
UNDERLYING_WORDS = {"underlying", "underlier", "stock", "spot", "und", "ul", "index", "share", "equity"}
SIDE_WORDS = {True: ("calls", "call", "ce", "c"), False: ("puts", "put", "pe", "p")}

_CALLS = "c call calls ce ca true yes y 1 1.0 +1 kaufoption compra achat колл 认购 看涨 買權 コール 콜"
_PUTS = (
    "p put puts pe pa false no n 0 0.0 -1 -1.0 verkaufsoption venta venda vente пут 认沽 看跌 賣權 プット 풋"
)
SIDE_CELLS = {**dict.fromkeys(_CALLS.split(), True), **dict.fromkeys(_PUTS.split(), False)}
